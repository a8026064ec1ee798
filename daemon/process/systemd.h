/* The two protocols of a service manager. Without one, these do nothing. */
#pragma once

/* The listening socket that was passed in, or -1. */
int systemd_socket(void);
void systemd_notify(const char *state);
void systemd_notify_reloading(void);
