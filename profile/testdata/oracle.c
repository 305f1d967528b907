/*
 * Answers each line of standard input with what libkrb5 makes of it, on one line.
 *
 *   oracle profiles    a line is a profile path; the answer lists its blocks and values
 *   oracle durations   a line is a duration; the answer is in seconds
 *
 * Names and values are printed in hexadecimal. A refusal prints "error".
 */
#include <krb5.h>
#include <profile.h>
#include <stdio.h>
#include <string.h>

static const char *path[80];

static void print_hex(const char *text)
{
    for (; *text != '\0'; text++)
        printf("%02x", (unsigned char)*text);
}

static void print_path(int length)
{
    for (int i = 0; i < length; i++) {
        putchar('/');
        print_hex(path[i]);
    }
}

/* libkrb5 lists a block once for each file that has it. */
static int is_repeat(char **list, char **item)
{
    while (strcmp(*list, *item) != 0)
        list++;
    return list != item;
}

static void print_block(profile_t profile, int depth)
{
    char **keys = NULL, **blocks = NULL, **values;

    path[depth] = NULL;
    profile_get_relation_names(profile, path, &keys);
    profile_get_subsection_names(profile, path, &blocks);
    for (char **key = keys; key != NULL && *key != NULL; key++) {
        path[depth] = *key;
        path[depth + 1] = NULL;
        if (profile_get_values(profile, path, &values) != 0)
            continue;
        print_path(depth + 1);
        for (char **value = values; *value != NULL; value++) {
            putchar('=');
            print_hex(*value);
        }
        putchar(' ');
        profile_free_list(values);
    }
    for (char **block = blocks; block != NULL && *block != NULL; block++) {
        if (is_repeat(blocks, block))
            continue;
        path[depth] = *block;
        print_path(depth + 1);
        putchar(' ');
        print_block(profile, depth + 1);
    }
    profile_free_list(keys);
    profile_free_list(blocks);
}

int main(int argc, char **argv)
{
    char line[8192];
    profile_t profile;
    krb5_deltat seconds;

    if (argc != 2)
        return 2;
    while (fgets(line, sizeof(line), stdin) != NULL) {
        line[strcspn(line, "\n")] = '\0';
        if (strcmp(argv[1], "durations") == 0) {
            if (krb5_string_to_deltat(line, &seconds) == 0)
                printf("%ld", (long)seconds);
            else
                printf("error");
        } else if (profile_init_path(line, &profile) == 0) {
            print_block(profile, 0);
            profile_abandon(profile);
        } else {
            printf("error");
        }
        putchar('\n');
    }
    return 0;
}
