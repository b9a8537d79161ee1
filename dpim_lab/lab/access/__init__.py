"""Controls who may use a lab's broker, through logins, the ACL, TLS and the address that it listens on."""
