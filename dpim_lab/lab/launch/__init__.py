"""Starting and stopping brokers and node processes."""
