// A tree with attributes, ACLs and special files, and how the system's own tools see one.
import { program } from './tools.js';

for (const name of ['setfacl', 'setfattr']) program(name);

/** A script that makes it as `tree`. The device numbers are set aside for local use, and the nodes are never opened. */
export const MAKE_TREE = `
  mkdir -p tree/shared; cd tree; echo text >file; ln file link; ln -s file soft; echo before >shared/before
  setfattr -n user.top -v root .; setfattr -n 'user.a=b é' -v 0x00ff0a file; setfattr -n user.empty file
  setfattr -h -n trusted.t -v t soft; setfacl -m u:nobody:rw,g:77:r file; chmod a-w file
  setfacl -m u:1234:rwx,d:u:1234:rwx,d:o::- shared; echo after >shared/after; mkdir shared/inner
  mkfifo shared/pipe; ln shared/pipe twin; chown 5:6 twin; mknod block b 240 1048575; mknod character c 60 7
  find . -exec touch -h -d @1700000000 {} +; cd ..`;

/** A script that prints all that is to be kept of the tree in the folder `$1`. */
export const DESCRIBE = `
  cd "$1"; find . | sort | while read -r path; do
    stat -c '%n %F %a %u:%g %h %t,%T %Y' "$path"; getfattr -h -d -m - -e hex "$path" | sort
  done`;
