# tools/release/build runs nfpm on this file, in the folder that it has laid out for the archive.
name: trpd
arch: ${ARCH}
version: ${VERSION}
version_schema: none
section: misc
priority: optional
maintainer: The trpd project
homepage: https://github.com/trpd/trpd
description: |
  portfolio rebalancing daemon
  trpd turns signed trading signals into a long/short book by Topological Risk
  Parity, and trades it through Alpaca or a built-in paper broker.
depends: [passwd, procps]
recommends: [ca-certificates, postgresql]
umask: 0o022

contents:
  - { src: trpd, dst: /usr/bin/trpd }
  - { src: deploy/trpdctl, dst: /usr/bin/trpdctl }
  - { src: deploy/systemd/*, dst: /lib/systemd/system/ }
  - { src: deploy/trpd.yaml, dst: /etc/trpd/trpd.yaml, type: config|noreplace }
  - { dst: /etc/trpd/credentials, type: dir, file_info: { mode: 0o700 } }
  - { src: trpd.1.gz, dst: /usr/share/man/man1/trpd.1.gz }
  - { src: completions/trpd.bash, dst: /usr/share/bash-completion/completions/trpd }
  - { src: completions/trpd.zsh, dst: /usr/share/zsh/vendor-completions/_trpd }
  - { src: completions/trpd.fish, dst: /usr/share/fish/vendor_completions.d/trpd.fish }
  - { src: docs, dst: /usr/share/doc/trpd, type: tree }
  - { src: deploy, dst: /usr/share/trpd, type: tree }

scripts:
  postinstall: ../package/postinst
  preremove: ../package/prerm
  postremove: ../package/postrm
