"""The integer program that routes one request. Only a central controller loads it, as it needs numpy and HiGHS."""
