"""Starting, watching and stopping the processes that a lab runs on."""
