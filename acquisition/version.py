"""The release number, stored with every recording and result."""

VERSION = "0.1.0"
