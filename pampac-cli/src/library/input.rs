//! Standard input, for a library that reads its settings there.
//!
//! Every process sets the library up, so each must find the same input. The main process looks at what
//! it has without taking it, and gives each worker a copy.
#![allow(unsafe_code)]

use std::fs::File;
use std::io::{self, IsTerminal, Seek};
use std::os::fd::AsFd;
use std::os::unix::fs::{FileExt, FileTypeExt};
use std::sync::Arc;

/// The most bytes that are copied.
const MOST: usize = 64 << 20;

/// What the main process has on its standard input.
#[derive(Clone, Debug, Default)]
pub struct Input {
    pub bytes: Arc<[u8]>,
    /// Whether that is all. From a terminal, or a pipe that is still open, more may come.
    pub is_whole: bool,
}

impl Input {
    pub fn peek() -> Self {
        let peek = || {
            let file = File::from(io::stdin().as_fd().try_clone_to_owned()?);
            match file.metadata()?.file_type() {
                kind if kind.is_file() => peek_file(&file),
                #[cfg(target_os = "linux")]
                kind if kind.is_fifo() => peek_pipe(&file),
                // Such as /dev/null.
                kind => Ok(Self {
                    is_whole: kind.is_char_device() && !file.is_terminal(),
                    ..Self::default()
                }),
            }
        };
        peek().unwrap_or_default()
    }
}

fn peek_file(mut file: &File) -> io::Result<Input> {
    let position = file.stream_position()?;
    let left = file.metadata()?.len().saturating_sub(position);
    let mut bytes = vec![0; left.min(MOST as u64) as usize];
    file.read_exact_at(&mut bytes, position)?;
    Ok(Input {
        bytes: bytes.into(),
        is_whole: left <= MOST as u64,
    })
}

#[cfg(target_os = "linux")]
fn peek_pipe(pipe: &File) -> io::Result<Input> {
    use std::os::fd::AsRawFd;

    let (mut copy, into_copy) = io::pipe()?;
    let mut state = libc::pollfd {
        fd: pipe.as_raw_fd(),
        events: libc::POLLIN,
        revents: 0,
    };
    let mut waiting: std::ffi::c_int = 0;
    // SAFETY: FFI, on descriptors that are open and on variables of the types that these calls fill.
    // The writer is looked for first, since it could write more before it leaves.
    unsafe {
        libc::poll(&raw mut state, 1, 0);
        libc::ioctl(state.fd, libc::FIONREAD, &raw mut waiting);
        libc::tee(
            state.fd,
            into_copy.as_raw_fd(),
            MOST,
            libc::SPLICE_F_NONBLOCK,
        );
    }
    drop(into_copy);
    let mut bytes = Vec::new();
    io::Read::read_to_end(&mut copy, &mut bytes)?;
    Ok(Input {
        is_whole: state.revents & libc::POLLHUP != 0 && bytes.len() == waiting as usize,
        bytes: bytes.into(),
    })
}

/// Whether C or C++ code in this process has read standard input to its end. Fortran reports that itself.
pub fn has_run_out() -> bool {
    let name = if cfg!(target_os = "linux") {
        c"stdin"
    } else {
        c"__stdinp"
    };
    // SAFETY: FFI. Where the C library has this symbol, it is a pointer to the stream.
    unsafe {
        let stream = libc::dlsym(libc::RTLD_DEFAULT, name.as_ptr()).cast::<*mut libc::FILE>();
        !stream.is_null() && libc::feof(*stream) != 0
    }
}
