"""The movies that the subject copies, and the poses and renderer that make them."""
