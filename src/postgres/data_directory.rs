//! The modes that PostgreSQL gives what it creates in its data directory. They depend on whether the group may read it.

use std::ffi::c_int;

// The server sets both once, as it starts.
unsafe extern "C" {
    safe static pg_file_create_mode: c_int;
    safe static pg_dir_create_mode: c_int;
}

pub fn file_mode() -> u32 {
    pg_file_create_mode as u32
}

pub fn folder_mode() -> u32 {
    pg_dir_create_mode as u32
}
