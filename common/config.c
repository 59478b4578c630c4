#include "common/config.h"

#include <errno.h>
#include <string.h>

#include "common/cleanup.h"
#include "common/command_line.h"
#include "common/config_flags.h"
#include "common/setting.h"

void config_defaults(const struct config_schema *schema, void *config)
{
    memset(config, 0, schema->config_size);
    for (size_t i = 0; i < schema->setting_count; i++) {
        const struct setting *setting = &schema->settings[i];
        struct error err;

        if (setting->fallback && setting_parse(setting, setting->fallback, config, &err) < 0) {
            (void)fprintf(stderr, "bug: the default of %s is invalid: %s\n", setting->key,
                          err.text);
            abort();
        }
    }
}

/* A rule across settings is blamed on the last line that sets a key which its message names. */
static int check(const struct config_schema *schema, const void *config, const char *path,
                 const unsigned *lines, struct error *err)
{
    struct error cause = {""};
    int result = schema->check ? schema->check(config, &cause) : 0;
    unsigned blamed = 0;

    if (result >= 0)
        return 0;
    for (size_t i = 0; i < schema->setting_count; i++) {
        if (lines[i] > blamed && strstr(cause.text, schema->settings[i].key))
            blamed = lines[i];
    }
    if (blamed)
        return error_set(err, result, "%s:%u: %s", path, blamed, cause.text);
    return error_set(err, result, "%s", cause.text);
}

int config_load(const struct config_schema *schema, int argc, char **argv, void *config,
                struct error *err)
{
    AUTO_FREE void *fresh = malloc(schema->config_size);
    AUTO_FREE unsigned *lines = calloc(schema->setting_count, sizeof(*lines));
    struct common_flags flags;

    if (!fresh || !lines)
        return error_set(err, -ENOMEM, "out of memory");

    /* The flags are read twice: they name the file, and they override it. */
    config_defaults(schema, fresh);
    int result = config_read_flags(schema, argc, argv, fresh, &flags, err);
    if (result < 0)
        return result;

    const char *path = flags.config ? flags.config : schema->default_path;
    result = path ? config_read_file(schema, path, fresh, lines, err) : 0;
    if (result < 0 && (result != -ENOENT || flags.config))
        return result;

    result = config_read_flags(schema, argc, argv, fresh, &flags, err);
    if (result == 0)
        result = check(schema, fresh, path, lines, err);
    if (result == 0)
        memcpy(config, fresh, schema->config_size);
    return result;
}

static int fail(const struct config_schema *schema, const char *cause, int status)
{
    (void)fprintf(stderr, "%s: %s\n", schema->program, cause);
    return status;
}

int config_start(const struct config_schema *schema, int argc, char **argv, void *config)
{
    struct common_flags flags;
    struct error err;

    config_defaults(schema, config);
    if (config_read_flags(schema, argc, argv, config, &flags, &err) < 0)
        return fail(schema, err.text, EXIT_USAGE);

    if (flags.help) {
        config_print_help(schema, stdout);
    } else if (flags.version) {
        printf("%s %s\n", schema->program, EBB_VERSION);
    } else if (flags.print_defaults) {
        config_defaults(schema, config);
        config_print_defaults(schema, config, stdout);
    } else if (config_load(schema, argc, argv, config, &err) < 0) {
        return fail(schema, err.text, EXIT_FAILURE);
    } else if (flags.print_config) {
        config_print(schema, config, stdout);
    } else {
        return -1;
    }
    if (fflush(stdout) != 0 || ferror(stdout))
        return fail(schema, "cannot write to standard output", EXIT_FAILURE);
    return EXIT_SUCCESS;
}
