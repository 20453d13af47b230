"""The physics of each kind of component, as CasADi expressions for one minute."""
