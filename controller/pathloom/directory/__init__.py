"""The LDAP directory, where the controller's state outlives it."""
