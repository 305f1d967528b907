// Package goplugin is the example site module, written for hashicorp/go-plugin
// in both of its modes. It carries only the password, which favours it.
package goplugin

import (
	"context"
	"errors"
	"net/rpc"
	"os/exec"
	"strings"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/go-plugin"
	"google.golang.org/grpc"
	"google.golang.org/protobuf/types/known/wrapperspb"
)

// A Check returns why a password is refused, or "".
type Check func(password string) (string, error)

func judge(password string) string {
	if strings.Contains(strings.ToLower(password), "example") {
		return "Password contains the name of the organisation"
	}
	return ""
}

func handshake() plugin.HandshakeConfig {
	return plugin.HandshakeConfig{ProtocolVersion: 1, MagicCookieKey: "SITE", MagicCookieValue: "site"}
}

// Serve is the plugin's main.
func Serve(useGRPC bool) {
	config := &plugin.ServeConfig{HandshakeConfig: handshake(), Plugins: plugin.PluginSet{"site": site{}}}
	if useGRPC {
		config.GRPCServer = plugin.DefaultGRPCServer
	}
	plugin.Serve(config)
}

// Start runs the program at path in a mode, "netrpc" or "grpc".
func Start(path, mode string) (check Check, stop func(), err error) {
	client := plugin.NewClient(&plugin.ClientConfig{
		HandshakeConfig: handshake(), Plugins: plugin.PluginSet{"site": site{}}, Cmd: exec.Command(path, mode),
		AllowedProtocols: []plugin.Protocol{plugin.Protocol(mode)}, Logger: hclog.NewNullLogger(),
	})
	protocol, err := client.Client()
	if err != nil {
		return nil, client.Kill, err
	}
	dispensed, err := protocol.Dispense("site")
	check, _ = dispensed.(Check)
	return check, client.Kill, err
}

type site struct{}

// Service is what net/rpc serves.
type Service struct{}

// Check judges a password.
func (Service) Check(password string, verdict *string) error {
	*verdict = judge(password)
	return nil
}

func (site) Server(*plugin.MuxBroker) (any, error) { return Service{}, nil }

func (site) Client(_ *plugin.MuxBroker, c *rpc.Client) (any, error) {
	return Check(func(password string) (verdict string, err error) {
		err = c.Call("Plugin.Check", password, &verdict)
		return verdict, err
	}), nil
}

func (site) GRPCServer(_ *plugin.GRPCBroker, s *grpc.Server) error {
	handler := func(_ any, _ context.Context, decode func(any) error, _ grpc.UnaryServerInterceptor) (any, error) {
		var password wrapperspb.StringValue
		if err := decode(&password); err != nil {
			return nil, errors.Join(errors.New("bad request"), err)
		}
		return wrapperspb.String(judge(password.Value)), nil
	}
	s.RegisterService(&grpc.ServiceDesc{ServiceName: "Site", Methods: []grpc.MethodDesc{{MethodName: "Check", Handler: handler}}}, nil)
	return nil
}

func (site) GRPCClient(ctx context.Context, _ *plugin.GRPCBroker, c *grpc.ClientConn) (any, error) {
	return Check(func(password string) (string, error) {
		var verdict wrapperspb.StringValue
		err := c.Invoke(ctx, "/Site/Check", wrapperspb.String(password), &verdict)
		return verdict.Value, err
	}), nil
}
