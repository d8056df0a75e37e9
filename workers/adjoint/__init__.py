"""Every first-order sensitivity from one backward pass, through the program and then through the scheme."""
