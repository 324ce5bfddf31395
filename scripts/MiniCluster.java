import java.io.File;
import java.io.FileOutputStream;
import java.io.OutputStream;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.hdfs.MiniDFSCluster;
import org.apache.hadoop.yarn.conf.YarnConfiguration;
import org.apache.hadoop.yarn.server.MiniYARNCluster;

/**
 * HDFS on the host that is named, and on request YARN on loopback, until killed. Writes the clients' settings to conf/.
 */
public class MiniCluster {
  private static final String LOOPBACK = "127.0.0.1";

  public static void main(String[] arguments) {
    try {
      Configuration clients = startHdfs(arguments[0]);
      if (arguments.length > 1) {
        startYarn(clients);
      }
      new File("conf").mkdirs();
      for (String name : new String[] {"core", "yarn"}) { // YARN's defaults override the first file
        try (OutputStream file = new FileOutputStream("conf/" + name + "-site.xml")) {
          clients.writeXml(file);
        }
      }
      System.out.println("The mini cluster is up");
      Thread.currentThread().join();
    } catch (Throwable failure) {
      failure.printStackTrace();
      Runtime.getRuntime().halt(1); // the threads of a half-started service would keep the JVM alive
    }
  }

  private static Configuration startHdfs(String host) throws Exception {
    Configuration settings = new Configuration();
    // The mini cluster reaches its own name node over loopback, so a host apart must listen on all its links.
    String listening = host.equals(LOOPBACK) ? LOOPBACK : "0.0.0.0";
    settings.set("dfs.namenode.rpc-bind-host", listening);
    for (String server : new String[] {"servicerpc", "http"}) {
      settings.set("dfs.namenode." + server + "-bind-host", LOOPBACK);
    }
    for (String server : new String[] {"ipc", "http"}) {
      settings.set("dfs.datanode." + server + ".address", LOOPBACK + ":0");
    }
    settings.set("dfs.datanode.hostname", host);
    settings.set("dfs.datanode.address", listening + ":0");
    MiniDFSCluster hdfs =
        new MiniDFSCluster.Builder(settings, new File("data").getAbsoluteFile())
            .checkDataNodeHostConfig(true)
            .checkDataNodeAddrConfig(true)
            .build();
    hdfs.waitActive();
    Configuration clients = new Configuration(false);
    clients.set("fs.defaultFS", "hdfs://" + host + ":" + hdfs.getNameNodePort());
    clients.set("dfs.replication", "1");
    clients.set("dfs.client.use.datanode.hostname", "true");
    return clients;
  }

  private static void startYarn(Configuration clients) throws Exception {
    YarnConfiguration settings = new YarnConfiguration();
    settings.addResource(new Configuration(clients));
    settings.set("yarn.resourcemanager.bind-host", LOOPBACK);
    settings.set("yarn.nodemanager.bind-host", LOOPBACK);
    settings.set("yarn.minicluster.yarn.nodemanager.resource.memory-mb", "8192");
    settings.set("yarn.nodemanager.disk-health-checker.enable", "false");
    settings.set("yarn.scheduler.capacity.root.queues", "default");
    settings.set("yarn.scheduler.capacity.root.default.capacity", "100");
    settings.set("yarn.scheduler.capacity.maximum-am-resource-percent", "1");
    MiniYARNCluster yarn = new MiniYARNCluster("voterank", 1, 1, 1);
    yarn.init(settings);
    yarn.start();
    yarn.waitForNodeManagersToConnect(60_000);
    for (String server : new String[] {"address", "scheduler.address", "webapp.address"}) {
      clients.set("yarn.resourcemanager." + server, yarn.getConfig().get("yarn.resourcemanager." + server));
    }
  }
}
