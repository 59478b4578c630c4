/* The guest's virtio devices, through sysfs alone, so that udev is not needed. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

struct balloon {
    bool present;   /* with its driver bound */
    bool reporting; /* and QEMU acts on it */
    bool deflate_on_oom;
};

enum virtio_device {
    VIRTIO_ABSENT,
    VIRTIO_UNBOUND, /* it has no driver */
    VIRTIO_BOUND,
};

/* root is "" but in tests. Gives the device node of the serial port with this name. */
int virtio_find_port(const char *root, const char *name, char *path, size_t size);
struct balloon virtio_find_balloon(const char *root);
enum virtio_device virtio_find_mem(const char *root);
