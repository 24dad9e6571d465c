"""The experimenter's window and the subject's screen."""
