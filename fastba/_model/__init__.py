"""The physics. The classes that users make are at this level, because pickles name their modules."""
