"""The pictures. They are drawn on bare figures, so pyplot and its back end are never touched."""
