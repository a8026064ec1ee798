#lang racket/base
;; Usage: line.rkt HOST PORT
(require openssl)

(define-values (host port) (vector->values (current-command-line-arguments)))
(define-values (in out) (ssl-connect host (string->number port) 'secure))
(displayln "hello" out)
(flush-output out)
(displayln (read-line in))
