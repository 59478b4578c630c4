/* ebbctl: reads the command line, runs one command, and prints its error as one line. */
#include <errno.h>
#include <string.h>

#include "host/ctl/cli.h"

static int run(int argc, char **argv, struct error *err)
{
    struct invocation call;
    if (cli_parse(argc, argv, &call, err) < 0)
        return EXIT_USAGE;

    if (call.version)
        printf("ebbctl %s\n", EBB_VERSION);
    else if (call.help)
        cli_help(call.command, stdout);
    else
        return call.command->run(&call, err);
    return EXIT_SUCCESS;
}

int main(int argc, char **argv)
{
    struct error err = {0};
    int status = run(argc, argv, &err);

    if ((fflush(stdout) != 0 || ferror(stdout)) && !*err.text)
        status = error_set(&err, -EIO, "cannot write the output: %s; check where it is sent",
                           strerror(errno));
    if (*err.text)
        (void)fprintf(stderr, "ebbctl: %s\n", err.text);
    return status < 0 ? EXIT_FAILURE : status;
}
