"""What the transmitter knows of the channel: errors, pilots, feedback and denoising."""
