/* The kernel fields that the BPF programs read. CO-RE finds their offsets at load time. */
#pragma once

#include <asm/fcntl.h>
#include <linux/bpf.h>
#include <linux/magic.h>
#include <linux/types.h>
#include <stdbool.h>

#include <bpf/bpf_core_read.h>
#include <bpf/bpf_helpers.h>

#define MODE_TYPE 0170000
#define MODE_REGULAR 0100000
#define MODE_BLOCK 0060000
#define FS_REQUIRES_DEV 1
#define SB_KERNMOUNT (1UL << 22)
#define VM_SHARED 8
#define FUSE_MAGIC 0x65735546

enum fault_flag {
    FAULT_FLAG_WRITE = 1,
};

enum pageflags {
    PG_dirty,
    PG_writeback,
    PG_active,
    PG_workingset,
};

#pragma clang attribute push(__attribute__((preserve_access_index)), apply_to = record)

struct list_head {
    struct list_head *next;
};

struct hlist_node {
    struct hlist_node *next;
};

struct hlist_head {
    struct hlist_node *first;
};

struct rb_node {
    struct rb_node *rb_right;
    struct rb_node *rb_left;
};

struct rb_root {
    struct rb_node *rb_node;
};

struct rb_root_cached {
    struct rb_root rb_root;
};

struct xarray {
    void *xa_head;
};

struct xa_node {
    unsigned char shift;
    unsigned char count;
    unsigned char nr_values;
    void *slots[64];
};

struct file_system_type {
    const char *name;
    int fs_flags;
};

struct backing_dev_info {
    void *dev;
};

struct super_block {
    struct list_head s_list;
    __u32 s_dev;
    struct file_system_type *s_type;
    unsigned long s_flags;
    unsigned long s_magic;
    struct dentry *s_root;
    struct backing_dev_info *s_bdi;
    char s_id[32];
    struct list_head s_inodes;
};

struct address_space {
    struct inode *host;
    struct xarray i_pages;
    struct rb_root_cached i_mmap;
    unsigned long nrpages;
};

struct inode {
    unsigned short i_mode;
    struct super_block *i_sb;
    struct address_space *i_mapping;
    unsigned long i_ino;
    unsigned int i_nlink;
    __u32 i_rdev;
    long long i_size;
    struct list_head i_sb_list;
    struct hlist_head i_dentry;
    __u32 i_generation;
};

struct block_device {
    void *bd_holder;
};

struct bdev_inode {
    struct block_device bdev;
    struct inode vfs_inode;
};

struct qstr {
    const unsigned char *name;
};

struct dentry {
    struct dentry *d_parent;
    struct qstr d_name;
    struct inode *d_inode;
    struct super_block *d_sb;
    struct hlist_node d_alias;
};

struct dentry___before_7_1 {
    union {
        struct hlist_node d_alias;
    } d_u;
};

struct vfsmount {
    struct super_block *mnt_sb;
};

struct path {
    struct vfsmount *mnt;
    struct dentry *dentry;
};

struct file_ra_state {
    long long prev_pos;
};

struct file {
    struct path f_path;
    struct address_space *f_mapping;
    struct file_ra_state f_ra;
    unsigned int f_flags;
    void *private_data;
};

struct kiocb {
    struct file *ki_filp;
    long long ki_pos;
};

struct iov_iter {
    unsigned long count;
};

struct mm_struct {
    void *pgd;
};

struct vm_area_struct {
    struct mm_struct *vm_mm;
    unsigned long vm_flags;
    struct file *vm_file;
    struct {
        struct rb_node rb;
    } shared;
};

struct vm_fault {
    struct vm_area_struct *vma;
    unsigned long pgoff;
    enum fault_flag flags;
};

struct vm_fault___before_5_13 {
    unsigned int flags;
};

struct kernfs_node {
    __u64 id;
};

struct cgroup_subsys_state {
    struct cgroup *cgroup;
    struct cgroup_subsys_state *parent;
};

struct cgroup {
    struct cgroup_subsys_state self;
    struct kernfs_node *kn;
};

struct mem_cgroup {
    struct cgroup_subsys_state css;
};

struct obj_cgroup {
    struct mem_cgroup *memcg;
};

struct css_set {
    struct cgroup *dfl_cgrp;
};

/* A folio begins with its first page. */
struct page {
    unsigned long private;
    struct {
        int counter;
    } _refcount;
    unsigned long memcg_data;
};

struct page___before_5_11 {
    struct mem_cgroup *mem_cgroup;
};

struct fdtable {
    struct file **fd;
};

struct files_struct {
    struct fdtable *fdt;
};

struct fs_struct {
    struct path root;
};

struct task_io_accounting {
    __u64 syscr;
};

struct signal_struct {
    struct task_io_accounting ioac;
};

struct task_struct {
    int pid;
    int tgid;
    struct task_io_accounting ioac;
    struct signal_struct *signal;
    struct mm_struct *mm;
    struct fs_struct *fs;
    struct files_struct *files;
    struct css_set *cgroups;
};

struct bpf_iter__task {
    struct task_struct *task;
};

#pragma clang attribute pop

#define OFFSET_OF(type, field) __builtin_preserve_field_info(((type *)0)->field, 0)
#define CONTAINER_OF(pointer, type, field) ((type *)(((char *)(pointer)) - OFFSET_OF(type, field)))
