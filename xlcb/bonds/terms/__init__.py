"""What the prospectus says. Each clause turns itself into dated rights and events, which is all that an engine sees."""
