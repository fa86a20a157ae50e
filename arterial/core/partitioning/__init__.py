"""Which subdomain owns which node, and the order in which nodes are eliminated."""
