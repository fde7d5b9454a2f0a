"""Small tasks under the discrete actions: their exact optimum, and simple policies beside it."""
