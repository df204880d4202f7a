"""What a link achieves: rate, EVM, result files and plots."""
