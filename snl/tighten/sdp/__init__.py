"""The paper's semidefinite problems: reducing them, posing them and solving them."""
