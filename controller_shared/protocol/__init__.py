"""What travels between controllers, and under which topics."""
