/*
 * Usage: stopwatch wall|cpu PROGRAM [ARGUMENT]...
 * For each line of input, runs it and prints the seconds.
 */
#include <fcntl.h>
#include <spawn.h>
#include <stdio.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

int main(int argc, char **argv) {
    posix_spawn_file_actions_t quiet;
    posix_spawn_file_actions_init(&quiet);
    posix_spawn_file_actions_addopen(&quiet, STDOUT_FILENO, "/dev/null", O_WRONLY, 0);
    while (argc > 2 && getchar() == '\n') {
        struct timespec start, end;
        struct rusage usage;
        pid_t child;
        int status = 1;
        clock_gettime(CLOCK_MONOTONIC, &start);
        if (posix_spawn(&child, argv[2], &quiet, NULL, argv + 2, environ) != 0 ||
            wait4(child, &status, 0, &usage) < 0 || status != 0)
            return 1;
        clock_gettime(CLOCK_MONOTONIC, &end);
        double wall =
            (double)(end.tv_sec - start.tv_sec) + (double)(end.tv_nsec - start.tv_nsec) / 1e9;
        double cpu = (double)(usage.ru_utime.tv_sec + usage.ru_stime.tv_sec) +
                     (double)(usage.ru_utime.tv_usec + usage.ru_stime.tv_usec) / 1e6;
        printf("%.9f\n", strcmp(argv[1], "cpu") == 0 ? cpu : wall);
        fflush(stdout);
    }
    return 0;
}
