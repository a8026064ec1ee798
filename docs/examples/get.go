// Get fetches an HTTPS URL, obeying pinstore's pins and noting the site's own.
//
// Usage: go run get.go URL [CA-FILE]
package main

import (
	"bufio"
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptrace"
	"os"
	"strconv"
	"time"
)

type object = map[string]any

// call makes one Varlink call. An error never means "not pinned".
func call(method string, parameters object) (object, error) {
	if partition := os.Getenv("PINSTORE_PARTITION"); partition != "" {
		parameters["partition"] = partition
	}
	path := os.Getenv("PINSTORE_SOCKET")
	if path == "" {
		path = "/run/pinstore/pinstore.sock"
	}
	var reply struct {
		Error      string
		Parameters object
	}
	message := object{"method": "io.pinstore." + method, "parameters": parameters}
	if err := exchange(path, message, &reply); err != nil {
		return nil, fmt.Errorf("no answer from pinstored: %w", err)
	}
	if reply.Error != "" {
		return nil, fmt.Errorf("pinstored replied %s: %v", reply.Error, reply.Parameters)
	}
	return reply.Parameters, nil
}

func exchange(path string, message, reply any) error {
	data, err := json.Marshal(message)
	if err != nil {
		return err
	}
	store, err := net.DialTimeout("unix", path, 5*time.Second)
	if err != nil {
		return err
	}
	defer store.Close()
	store.SetDeadline(time.Now().Add(5 * time.Second))
	if _, err = store.Write(append(data, 0)); err != nil {
		return err
	}
	if data, err = bufio.NewReader(store).ReadBytes(0); err != nil {
		return err
	}
	return json.Unmarshal(data[:len(data)-1], reply)
}

// peer gives the host and every path that crypto/tls validated, each ending in its trust anchor.
// PeerCertificates is only what the server sent, and proves nothing.
func peer(host string, state tls.ConnectionState) object {
	parameters, others := object{"host": host}, []object{}
	for i, chain := range state.VerifiedChains {
		var texts []string
		for _, each := range chain {
			block := pem.Block{Type: "CERTIFICATE", Bytes: each.Raw}
			texts = append(texts, string(pem.EncodeToMemory(&block)))
		}
		if i == 0 {
			parameters["validatedChain"] = texts
		} else {
			others = append(others, object{"certificates": texts})
		}
	}
	parameters["otherChains"] = others
	return parameters
}

func withPort(parameters object, port string) object {
	if number, err := strconv.Atoi(port); err == nil {
		parameters["port"] = number
	}
	return parameters
}

func check(host, port string, state tls.ConnectionState) error {
	reply, err := call("Check", withPort(peer(host, state), port))
	if err != nil {
		return err
	}
	switch reply["verdict"] {
	case "pass", "unpinned":
		return nil
	case "violation":
		return fmt.Errorf("%s presented none of its pinned keys; see pinstore log", host)
	}
	return fmt.Errorf("pinstored gave an unknown verdict: %v", reply["verdict"])
}

// note hands on the first header of each kind (RFC 7469, 2.3.1). The connection has passed, so
// the response stands even if this fails.
func note(host, port string, response *http.Response) {
	heed := func(name, method string, parameters object) {
		if values := response.Header.Values(name); len(values) > 0 {
			parameters["header"] = values[0]
			if _, err := call(method, parameters); err != nil {
				log.Printf("%s was not heeded: %v", name, err)
			}
		}
	}
	heed("Public-Key-Pins", "Note", peer(host, *response.TLS))
	heed("Public-Key-Pins-Report-Only", "CheckReportOnly", withPort(peer(host, *response.TLS), port))
}

// pinned is an http.RoundTripper, and so sees each hop of a redirect.
type pinned struct{ transport *http.Transport }

func newPinned(roots *x509.CertPool) pinned {
	sessions := tls.NewLRUClientSessionCache(0)
	dial := func(ctx context.Context, network, address string) (net.Conn, error) {
		host, port, err := net.SplitHostPort(address)
		if err != nil {
			return nil, err
		}
		dialer := tls.Dialer{Config: &tls.Config{
			RootCAs:            roots,
			ClientSessionCache: sessions,
			NextProtos:         []string{"h2", "http/1.1"},
			// Unlike VerifyPeerCertificate, this also runs when a session is resumed.
			VerifyConnection: func(state tls.ConnectionState) error { return check(host, port, state) },
		}}
		return dialer.DialContext(ctx, network, address)
	}
	// Do not set Proxy here: a tunnel's handshake does not go through DialTLSContext.
	return pinned{&http.Transport{DialTLSContext: dial, ForceAttemptHTTP2: true}}
}

func (p pinned) RoundTrip(request *http.Request) (*http.Response, error) {
	if request.URL.Scheme != "https" {
		return nil, fmt.Errorf("%q is not an https URL", request.URL)
	}
	host, port := request.URL.Hostname(), request.URL.Port()
	// The pins may have changed since a pooled connection was made. Closing it keeps the request
	// off it.
	trace := &httptrace.ClientTrace{GotConn: func(got httptrace.GotConnInfo) {
		if got.Reused {
			if err := check(host, port, got.Conn.(*tls.Conn).ConnectionState()); err != nil {
				log.Printf("closing a pooled connection: %v", err)
				got.Conn.Close()
			}
		}
	}}
	traced := request.WithContext(httptrace.WithClientTrace(request.Context(), trace))
	response, err := p.transport.RoundTrip(traced)
	if err == nil {
		note(host, port, response)
	}
	return response, err
}

func main() {
	log.SetFlags(0)
	log.SetPrefix("get: ")
	if len(os.Args) != 2 && len(os.Args) != 3 {
		log.Fatal("Usage: get URL [CA-FILE]")
	}
	var roots *x509.CertPool // nil means the system's.
	if len(os.Args) == 3 {
		text, err := os.ReadFile(os.Args[2])
		if err != nil {
			log.Fatal(err)
		}
		roots = x509.NewCertPool()
		roots.AppendCertsFromPEM(text)
	}
	client := http.Client{Transport: newPinned(roots), Timeout: 30 * time.Second}
	response, err := client.Get(os.Args[1])
	if err != nil {
		log.Fatal(err)
	}
	defer response.Body.Close()
	if _, err = io.Copy(os.Stdout, response.Body); err != nil {
		log.Fatal(err)
	}
}
