/* Log lines on stderr, through libqb. Control characters and invalid UTF-8 are escaped. */
#pragma once

#include <stdbool.h>
#include <syslog.h>

void log_open(const char *program);
void log_close(void);
void log_set_verbose(bool verbose);

/* Safe to call from any thread. */
void log_at(int priority, const char *format, ...) __attribute__((format(printf, 2, 3)));

#define log_error(...) log_at(LOG_ERR, __VA_ARGS__)
#define log_warn(...) log_at(LOG_WARNING, __VA_ARGS__)
#define log_info(...) log_at(LOG_INFO, __VA_ARGS__)
#define log_debug(...) log_at(LOG_DEBUG, __VA_ARGS__)
