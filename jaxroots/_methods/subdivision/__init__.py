"""The zeros of a function of unknown degree, by cutting its region into cells."""
