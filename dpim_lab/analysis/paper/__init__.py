"""Repeats the experiments in the paper by Xu, Qiao and Xiong, and tests the paper's claims."""
