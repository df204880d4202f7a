"""What a link is made of, and the frames that describe it. Nothing here compiles or streams."""
