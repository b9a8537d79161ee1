"""Who may use a lab's broker: logins, the ACL, TLS, and where it listens."""
