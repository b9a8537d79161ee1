# Mutants that no test can kill, because they change no behaviour. Each has its reason.
