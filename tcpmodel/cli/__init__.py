"""The `tcpmodel` command."""
