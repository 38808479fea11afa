"""The suite's frozen tasks, and the endless supply of training cities like them."""
