"""The inside of a link: its beamformers, the signals and the noise that reach the ADCs, and the problems they pose."""
