/* Readiness, reload and watchdog messages for systemd. Without systemd they do nothing. */
#pragma once

void service_ready(void);
void service_reloading(void); /* follow with service_ready */
void service_stopping(void);
void service_alive(void); /* call at least every few seconds; it paces itself */
