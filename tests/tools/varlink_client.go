// Drives the core methods with Varlink's own Go client, and has it parse our interfaces.
package main

import (
	"context"
	"encoding/json"
	"fmt"
	"os"

	"github.com/varlink/go/varlink"
	"github.com/varlink/go/varlink/idl"
)

func must(err error) {
	if err != nil {
		panic(err)
	}
}

// Usage: varlink_client SOCKET [METHOD PARAMETERS]...
func main() {
	ctx := context.Background()
	connection, err := varlink.NewConnection(ctx, "unix:"+os.Args[1])
	must(err)
	var names []string
	must(connection.GetInfo(ctx, nil, nil, nil, nil, &names))
	for _, name := range names {
		description, err := connection.GetInterfaceDescription(ctx, name)
		must(err)
		parsed, err := idl.New(description)
		must(err)
		fmt.Printf("[%q, %d]\n", parsed.Name, len(parsed.Methods))
	}
	for i := 2; i < len(os.Args); i += 2 {
		var reply json.RawMessage
		must(connection.Call(ctx, "io.pinstore."+os.Args[i], json.RawMessage(os.Args[i+1]), &reply))
		fmt.Println(string(reply))
	}
}
