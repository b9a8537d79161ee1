"""The integer program for one request. Only a central controller loads it: it needs numpy and HiGHS."""
