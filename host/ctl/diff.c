#include "host/ctl/diff.h"

#include <errno.h>
#include <string.h>

#include "common/cleanup.h"
#include "host/ctl/list.h"

struct line {
    const char *text;
    int size;
    char mark; /* '-', '+' or ' ' */
};

static struct line *split(const char *text, size_t *count)
{
    size_t most = 1;
    for (const char *at = text; *at; at++)
        most += *at == '\n';

    struct line *lines = calloc(most, sizeof(*lines));
    for (*count = 0; lines && *text; (*count)++) {
        size_t size = strcspn(text, "\n");
        lines[*count] = (struct line){text, (int)size, ' '};
        text += size + (text[size] == '\n');
    }
    return lines;
}

static bool same(const struct line *a, const struct line *b)
{
    return a->size == b->size && memcmp(a->text, b->text, a->size) == 0;
}

/* Merges both texts along their longest common subsequence. Returns the count, or -ENOMEM. */
static ssize_t merge(const struct line *old, size_t old_count, const struct line *new,
                     size_t new_count, struct line *merged)
{
    size_t stride = new_count + 1;
    AUTO_FREE unsigned *common = calloc((old_count + 1) * stride, sizeof(*common));
    if (!common)
        return -ENOMEM;
    for (size_t i = old_count; i-- > 0;) {
        for (size_t j = new_count; j-- > 0;) {
            unsigned *cell = &common[i * stride + j];
            *cell = cell[1] > cell[stride] ? cell[1] : cell[stride];
            if (same(&old[i], &new[j]))
                *cell = cell[stride + 1] + 1;
        }
    }

    ssize_t count = 0;
    for (size_t i = 0, j = 0; i < old_count || j < new_count; count++) {
        const unsigned *cell = &common[i * stride + j];
        if (i < old_count && j < new_count && same(&old[i], &new[j])) {
            merged[count] = old[i++];
            j++;
        } else {
            bool removed = j == new_count || (i < old_count && cell[stride] >= cell[1]);
            merged[count] = removed ? old[i++] : new[j++];
            merged[count].mark = removed ? '-' : '+';
        }
    }
    return count;
}

static int add_changes(const struct line *merged, ssize_t count, json_object *lines)
{
    ssize_t last = -1;
    for (ssize_t i = 0; i < count; i++) {
        if (merged[i].mark == ' ' && (i == 0 || merged[i - 1].mark == ' ') &&
            (i + 1 == count || merged[i + 1].mark == ' '))
            continue;
        if (last >= 0 && last + 1 < i)
            list_add_text(lines, "  ...");
        last = i;

        char *text;
        if (asprintf(&text, "%c %.*s", merged[i].mark, merged[i].size, merged[i].text) < 0)
            return -ENOMEM;
        list_add_text(lines, text);
        free(text);
    }
    return 0;
}

int diff_lines(const char *before, const char *after, json_object *lines)
{
    size_t old_count;
    size_t new_count;
    AUTO_FREE struct line *old = split(before, &old_count);
    AUTO_FREE struct line *new = split(after, &new_count);
    AUTO_FREE struct line *merged = calloc(old_count + new_count + 1, sizeof(*merged));
    if (!old || !new || !merged)
        return -ENOMEM;
    ssize_t count = merge(old, old_count, new, new_count, merged);
    return count < 0 ? (int)count : add_changes(merged, count, lines);
}
