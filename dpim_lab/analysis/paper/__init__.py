"""The experiments of Xu, Qiao and Xiong, done again."""
