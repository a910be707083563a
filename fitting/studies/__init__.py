"""Questions beside the fit: which model, how sensitive, how much self-heating."""
