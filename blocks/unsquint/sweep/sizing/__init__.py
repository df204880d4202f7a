"""The search for the lowest-power hardware."""
