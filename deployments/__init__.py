"""Private: ways to start a flow. The command line is the public part."""
