"""Where channels come from: the NYUSIM generator and the file readers."""
