"""What happens to rays on their way: motion, loss and absorption."""
