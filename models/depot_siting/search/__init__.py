"""How depots are sited. `counts` leads; docs/methods.md describes the whole."""
