"""Where channels come from: statistical models, files, and the response of a set of paths."""
