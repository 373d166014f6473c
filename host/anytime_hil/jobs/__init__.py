"""One file for each verb that users know. Only these wire the rooms together."""
