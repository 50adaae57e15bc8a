"""The one runner of every job, and the hosts that it works through."""
