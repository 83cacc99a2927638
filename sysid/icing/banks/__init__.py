"""The banks of Kalman filters, which weigh ice against the other causes at each step."""
