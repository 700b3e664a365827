"""The share's own vol, fitted so that a model in which it can default reprices listed options."""
