"""The class `Lab`, which is a live lab as a Python object. The commands that ask a running lab call it too."""
