"""The stages of a link, and the settings that all commands share."""
