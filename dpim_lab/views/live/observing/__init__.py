"""What a lab looks like to someone who only listens on its broker."""
