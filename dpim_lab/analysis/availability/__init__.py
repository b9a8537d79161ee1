"""Works out how much of the time each connection is up, by summing over all single and double failures."""
