"""How depots are sited. Start at `counts`; docs/methods.md gives an overview."""
