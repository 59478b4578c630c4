#include "common/log.h"

#include <errno.h>
#include <pthread.h>
#include <qb/qblog.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/text.h"

#define MESSAGE_SIZE 1024
#define SOURCE "ebb" /* libqb filters by file name; this one keeps its own messages out */

/* libqb's log belongs to the process, and so does this. */
static struct {
    pthread_mutex_t lock; /* libqb drops a line that is logged during another */
    const char *program;  /* NULL while the log is closed */
    bool journal;
    atomic_bool verbose;
} state = {.lock = PTHREAD_MUTEX_INITIALIZER};

static bool stderr_is_journal(void)
{
    const char *journal = getenv("JOURNAL_STREAM");
    struct stat status;
    char identity[48];

    if (!journal || fstat(STDERR_FILENO, &status) < 0)
        return false;
    (void)snprintf(identity, sizeof(identity), "%ju:%ju", (uintmax_t)status.st_dev,
                   (uintmax_t)status.st_ino);
    return strcmp(journal, identity) == 0;
}

void log_open(const char *program)
{
    qb_log_init(program, LOG_DAEMON, LOG_EMERG);
    qb_log_ctl(QB_LOG_SYSLOG, QB_LOG_CONF_ENABLED, QB_FALSE);
    qb_log_ctl(QB_LOG_STDERR, QB_LOG_CONF_MAX_LINE_LEN, 2 * MESSAGE_SIZE);
    qb_log_format_set(QB_LOG_STDERR, "%b");
    qb_log_filter_ctl(QB_LOG_STDERR, QB_LOG_FILTER_ADD, QB_LOG_FILTER_FILE, SOURCE, LOG_DEBUG);
    qb_log_ctl(QB_LOG_STDERR, QB_LOG_CONF_ENABLED, QB_TRUE);

    pthread_mutex_lock(&state.lock);
    state.program = program;
    state.journal = stderr_is_journal();
    pthread_mutex_unlock(&state.lock);
}

void log_close(void)
{
    pthread_mutex_lock(&state.lock);
    if (state.program)
        qb_log_fini();
    state.program = NULL;
    pthread_mutex_unlock(&state.lock);
}

void log_set_verbose(bool verbose)
{
    state.verbose = verbose;
}

static void emit(int priority, const char *message)
{
    const char *level = priority == LOG_WARNING ? "warning: " : "";

    if (!state.program)
        (void)fprintf(stderr, "%s: %s%s\n", program_invocation_short_name, level, message);
    else if (state.journal)
        qb_log_from_external_source(__func__, SOURCE, "<%d>%s", LOG_INFO, __LINE__, 0, priority,
                                    message);
    else
        qb_log_from_external_source(__func__, SOURCE, "%s: %s%s", LOG_INFO, __LINE__, 0,
                                    state.program, level, message);
}

void log_at(int priority, const char *format, ...)
{
    if (priority >= LOG_DEBUG && !state.verbose)
        return;

    int saved_errno = errno;
    char raw[MESSAGE_SIZE];
    char safe[MESSAGE_SIZE];
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(raw, sizeof(raw), format, arguments);
    va_end(arguments);

    pthread_mutex_lock(&state.lock);
    emit(priority, text_printable(raw, safe, sizeof(safe)));
    pthread_mutex_unlock(&state.lock);
    errno = saved_errno;
}
