"""Which statistics a synthesis needs: those that it gets wrong unless it is told them."""
