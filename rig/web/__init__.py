"""The HTTP API and the dashboard. See docs/network.md."""
