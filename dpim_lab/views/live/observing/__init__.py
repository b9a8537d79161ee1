"""Works out the state of a lab by only listening to the messages on its broker."""
