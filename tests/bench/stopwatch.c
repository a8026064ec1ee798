/* Usage: stopwatch PROGRAM [ARGUMENT]... For each line of input, runs it and prints the seconds. */
#include <fcntl.h>
#include <spawn.h>
#include <stdio.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

int main(int argc, char **argv) {
    posix_spawn_file_actions_t quiet;
    posix_spawn_file_actions_init(&quiet);
    posix_spawn_file_actions_addopen(&quiet, STDOUT_FILENO, "/dev/null", O_WRONLY, 0);
    while (argc > 1 && getchar() == '\n') {
        struct timespec start, end;
        pid_t child;
        int status = 1;
        clock_gettime(CLOCK_MONOTONIC, &start);
        if (posix_spawn(&child, argv[1], &quiet, NULL, argv + 1, environ) != 0 ||
            waitpid(child, &status, 0) < 0 || status != 0)
            return 1;
        clock_gettime(CLOCK_MONOTONIC, &end);
        printf("%.9f\n",
               (double)(end.tv_sec - start.tv_sec) + (double)(end.tv_nsec - start.tv_nsec) / 1e9);
        fflush(stdout);
    }
    return 0;
}
