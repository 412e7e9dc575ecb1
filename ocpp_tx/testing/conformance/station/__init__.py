"""The cases in which a charging station is under test and the tester plays the backend."""
