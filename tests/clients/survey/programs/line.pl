# Usage: line.pl HOST PORT ADDRESS
use strict;
use AnyEvent::Handle;

my $done = AE::cv;
# AnyEvent has a resolver of its own, which would ask the DNS.
my $handle = AnyEvent::Handle->new(
    connect  => [$ARGV[2], $ARGV[1]],
    peername => $ARGV[0],
    tls      => "connect",
    tls_ctx  => {verify => 1, verify_peername => "https"},
    on_error => sub { $done->croak($_[2]) },
);
$handle->push_write("hello\n");
$handle->push_read(line => sub { $done->send($_[1]) });
print $done->recv;
