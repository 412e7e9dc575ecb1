"""Block B, provisioning: booting, the device model, resets and reconnection."""
