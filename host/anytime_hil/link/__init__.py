"""The host's end of the serial link, from bytes up to a controller that happens to be remote."""
